"""Monte Carlo studies: many seeds of many scenarios, run in parallel and saved as they finish."""
