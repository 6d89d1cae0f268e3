"""Files in (`reading`) and out (`storage`)."""
