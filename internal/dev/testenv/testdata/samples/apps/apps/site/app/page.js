import { Greeting } from '@sample/ui';

export default function Page() {
  return <Greeting />;
}
