"""Sizes, by branch and bound over boxes of them. Within a box, the steps are bounded one by one."""
