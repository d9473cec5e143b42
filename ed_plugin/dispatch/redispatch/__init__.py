"""`run_redispatch`: a dispatch whose costs are those of leaving the present outputs."""
