"""From users' files to a clean, dated table."""
