"""The simulated observatory: sources, air showers, pond, PMTs, front end and laser."""
