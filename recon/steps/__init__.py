"""One module a stage: each runs its kernels, applies its cuts and words its verdicts. Internal."""
