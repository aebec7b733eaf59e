"""Bounds that hold at a stated confidence: the inequalities, and the looks that apply them."""
