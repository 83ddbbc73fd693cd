"""What a steady-state plugin needs."""
