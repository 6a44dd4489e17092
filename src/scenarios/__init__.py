"""What ships ready to run."""
