import { useGreeting } from '@sample/theme';
import { createElement, type ReactElement } from 'react';

export function Greeting(): ReactElement {
  const { id, text } = useGreeting();
  return createElement('p', { id }, text);
}
