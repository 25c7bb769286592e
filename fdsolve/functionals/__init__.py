"""Numbers read off one grid: values, derivatives and boundaries, of live and loaded solutions alike."""
