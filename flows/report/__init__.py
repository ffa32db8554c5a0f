"""The briefing and the other HTML pages."""
