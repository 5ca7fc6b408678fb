package watch

// An ID stands for a watched folder, whatever it is renamed to. One folder has one ID.
type ID int32

// An Event is a change to an entry of a folder.
type Event struct {
	Folder ID
	// Name is "" after events were lost, and then Folder means nothing.
	Name string
	// IsNew is set if the entry was made, or moved there.
	IsNew, IsDir bool
}
