"""The firmware. Internal: only the wire protocol is a public interface."""
