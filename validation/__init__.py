"""Published and independent values beside ours; the source of docs/validation.md."""
