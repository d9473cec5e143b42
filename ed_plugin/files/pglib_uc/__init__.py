"""The unit commitment cases of PGLib-UC, as a net on one bus and its profiles."""
