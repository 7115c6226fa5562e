"""The parts of the Predict page: asking for a prediction, and showing it."""
