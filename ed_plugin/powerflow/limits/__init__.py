"""The equations of each kind of limit, with their derivatives."""
