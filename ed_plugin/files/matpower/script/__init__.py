"""A .m file, which is a MATLAB program, read without running it. Start at `read`."""
