"""Networks that build on the structure of the OFDM problem and of its action modes."""
