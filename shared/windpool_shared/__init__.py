"""What the scheduler and the workers both speak: studies, data and the store. Not a public interface."""
