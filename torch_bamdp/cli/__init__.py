"""The torch-bamdp command."""
