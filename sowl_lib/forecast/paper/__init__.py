"""The published method: input reconstruction, pretraining and Algorithm 3. OVC is in `learning`."""
