"""Many dispatches: schedules, the controller, scenarios and trials."""
