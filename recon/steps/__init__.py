"""One module a stage: each runs its kernels, applies its cuts and says why it kept or dropped each hit. Internal."""
