"""The gates to run: a stage's steps on numbered qubits, as stim text and as a drawing."""
