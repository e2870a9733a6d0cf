"""What a simulation does between steps: joining, giving birth, handing over."""
