"""Unit commitment over the steps of a schedule. Start at `window`."""
