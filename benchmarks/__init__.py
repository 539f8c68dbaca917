"""Speed, memory and accuracy, measured beside other tools: `python -m benchmarks [NAME...]`."""
