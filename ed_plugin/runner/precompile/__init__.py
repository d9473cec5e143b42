"""Compile kernels before they are called: all of them for an image, or ahead of a first run."""
