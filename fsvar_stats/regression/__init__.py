"""Factor-augmented regression: formulas, sparse selection and inference after it."""
