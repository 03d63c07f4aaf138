"""`mvoe demo` and its simulator."""
