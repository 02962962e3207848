"""The sweep, flags, component ranking, scheduler and notifications."""
