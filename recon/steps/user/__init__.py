"""Steps that users write: how they are declared and loaded, what they see, and how their answers join the pipeline."""
