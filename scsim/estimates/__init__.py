"""From a method's sums to measures with intervals, and running on to a precision."""
