"""One definition per rule: it feeds the check, `explain` and the docs."""
