"""The voices of a drawing: where each symbol lies, when it plays, and the stream of messages that reports it."""
