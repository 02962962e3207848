"""Telling people: messages are queued with the change that they report, and sent later."""
