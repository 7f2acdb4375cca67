"""What the commands share: options, reading their inputs, and writing their outputs."""
