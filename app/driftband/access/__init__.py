"""Who may do what: keys, sessions and the rights of each role."""
