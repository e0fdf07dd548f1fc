"""What a reader is shown: findings, figures, maps and exported images."""
