"""Many fits at once, and the targets and forecasts of a backtest."""
