"""Rules that combine forecasters and update in one step a period."""
