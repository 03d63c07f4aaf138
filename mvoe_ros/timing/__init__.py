"""The clock, the stamps of messages, their age, and the growth that follows from age."""
