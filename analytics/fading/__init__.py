"""Clear-sky loss, attenuation and rain along the path, from link levels alone."""
