"""What a hyper-state is worth: known values, closed forms, and bounds from samples."""
