"""The figures by which the field judges a radio. They watch what the broker decides, and change nothing."""
