"""Programs: a stage as a repeating list of steps on a few numbered qubits."""
