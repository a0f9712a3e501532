"""What makes a model folder fit to hand on."""
