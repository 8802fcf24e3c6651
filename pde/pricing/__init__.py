"""From a batch of contracts to prices and Greeks. Start reading at `prices`."""
