"""The units of remedial actions: loads that may be shed, and units priced by their change."""
