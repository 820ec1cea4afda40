"""The rig file: its schema, the circuit it describes, and the limits that follow from the circuit."""
