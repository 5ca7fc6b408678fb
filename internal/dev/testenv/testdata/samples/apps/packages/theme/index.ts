import { useId, version } from 'react';

// A hook throws unless it comes from the React that renders it.
export function useGreeting(): { id: string; text: string } {
  return { id: useId(), text: `hello from the library, on React ${version}` };
}
