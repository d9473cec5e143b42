"""Many steps at once, tied together by ramp limits and storage."""
