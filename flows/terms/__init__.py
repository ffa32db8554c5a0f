"""What every layer speaks of: periods, findings, intervals and tables of settings."""
