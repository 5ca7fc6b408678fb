package fusefs

import "context"

type prefetcher struct{}

func (p *prefetcher) noteLookup(context.Context, *node)  {}
func (p *prefetcher) noteRead(context.Context, *node)    {}
func (p *prefetcher) noteListing(uint32, *node, listing) {}
