"""Where a model comes from: finding it, and converting other projects' checkpoints."""
