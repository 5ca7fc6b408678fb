package backend

import "pnpmount/internal/project"

// A Placement says where a run is to have mounts just now.
type Placement struct {
	// Project is void once the folder at that path is no longer the one with this ID.
	Project   string           `json:"project"`
	ProjectID project.FolderID `json:"projectID"`
	// Mountpoints holds the real path for each folder of the tree. It is empty while node_modules is
	// another installer's.
	Mountpoints map[string]string `json:"mountpoints"`
}
