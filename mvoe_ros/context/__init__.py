"""What every input shares: settings, time and age, frames, markers and reports."""
