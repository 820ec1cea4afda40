"""What a run leaves behind: HTML, JUnit, plots and trace files."""
