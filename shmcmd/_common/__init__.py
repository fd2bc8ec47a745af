"""What every layer uses: checks of arguments, limits, error bars and safe writing."""
