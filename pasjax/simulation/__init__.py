"""Monte Carlo: stop rules, intervals, the result store and executors."""
