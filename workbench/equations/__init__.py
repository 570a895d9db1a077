"""From typed text to checked expressions and vectorised functions."""
