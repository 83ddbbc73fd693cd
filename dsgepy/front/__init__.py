"""The objects that users hold: thin joints between the stages."""
