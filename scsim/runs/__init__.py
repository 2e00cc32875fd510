"""What all methods share: run lengths, parallel work, progress, intervals and the result."""
