package holder

// Work is never called: macOS has no namespace to start a holder in.
func Work(int) {}
