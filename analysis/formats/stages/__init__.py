"""What every scoring reader shares: the labels of stages, and their way onto a grid of epochs."""
