'use client';

import {
  type CSSProperties,
  createElement,
  type ReactNode,
  type Ref,
  useEffect,
  useImperativeHandle,
  useLayoutEffect,
  useMemo,
  useRef,
  useState,
} from 'react';
import * as ReactDOM from 'react-dom';
import type { FieldProps, Markup } from '../html/markup.js';
import { type FieldErrors, messagesOf, showMessages, withMessages } from './errors.js';
import { plainAttributes, signatureOf, toDom, toReact } from './render.js';

export interface StashFieldProps extends FieldProps {
  /** Of a list of issues, it shows those of its own attachment. */
  errors?: FieldErrors;
  /** The visitor's changes, as a string that `parseForm` reads. `''` is none. */
  value?: string | null;
  onChange?(value: string): void;
  onBlur?(): void;
  disabled?: boolean;
  className?: string;
  style?: CSSProperties;
  ref?: Ref<{ focus(): void }>;
}

type Host = HTMLElement & { value: string; discardUsed(): Promise<void> };

/**
 * The upload widget. React renders its children once, for the server's HTML. After that they belong to the
 * widget, and this component changes them only through the DOM.
 */
export function StashField(props: StashFieldProps): ReactNode {
  const { markup, attr, errorFormat, errors, disabled = false } = checked(props);
  const hostRef = useRef<Host>(null);
  const messages = useMemo(
    () => messagesOf({ markup, attr, errorFormat }, errors),
    [markup, attr, errorFormat, errors],
  );
  const [fieldset] = useState(() => {
    const first = withMessages(markup.children[0] as Markup, messages);
    return toReact({ ...first, attributes: { ...first.attributes, ...(disabled && { disabled }) } });
  });

  const signature = useMemo(() => signatureOf(markup), [markup]);
  const shown = useRef(signature);
  useLayoutEffect(() => {
    const host = hostRef.current as Host;
    // The widget waits for the template, so it cannot change the HTML before React has hydrated it.
    if (shown.current !== signature) host.replaceChildren(...markup.children.map(toDom));
    else if (!host.querySelector('template')) host.append(...markup.children.slice(1).map(toDom));
    shown.current = signature;
  }, [markup, signature]);

  // React resets the form before this effect runs, so the widget sees that an action caused the reset.
  const { pending } = ReactDOM.useFormStatus();
  useLayoutEffect(() => void hostRef.current?.toggleAttribute('data-saving', pending), [pending]);

  useValue(hostRef, props, signature);
  useEffect(() => showMessages(hostRef.current as Host, messages), [messages]);
  useEffect(() => void hostRef.current?.querySelector('fieldset')?.toggleAttribute('disabled', disabled));
  useImperativeHandle(
    props.ref,
    () => ({
      focus: () => hostRef.current?.querySelector<HTMLElement>('input[type=file]')?.focus(),
    }),
    [],
  );

  const attributes = plainAttributes(markup);
  const className = [attributes.class, props.className].filter(Boolean).join(' ') || undefined;
  return createElement(
    markup.tag,
    { ...attributes, class: className, style: props.style, ref: hostRef },
    fieldset,
  );
}

/** Loads the widget, and keeps its value and the `value` prop the same. */
function useValue(hostRef: { current: Host | null }, props: StashFieldProps, signature: string): void {
  const [isLoaded, setLoaded] = useState(false);
  useEffect(() => void import('../browser/index.js').then(() => setLoaded(true)), []);

  const latest = useRef(props);
  useLayoutEffect(() => {
    latest.current = props;
  });

  const { value } = props;
  const synced = useRef<{ value: unknown; signature: string }>({ value: undefined, signature });
  const reported = useRef<unknown>('');
  useEffect(() => {
    const host = hostRef.current;
    if (!host || !isLoaded) return;
    const report = () => {
      if (host.value === reported.current) return;
      reported.current = host.value;
      latest.current.onChange?.(host.value);
    };
    // A value that was made for other files, as after a save, is not applied to these.
    if (value !== synced.current.value && signature === synced.current.signature) {
      // A form's default values often hold the file's JSON here, which means no change.
      host.value = typeof value === 'string' ? value : '';
    }
    if (value !== undefined) reported.current = value ?? '';
    synced.current = { value, signature };
    report();

    const listening = new AbortController();
    const { signal } = listening;
    const onFocusOut = ({ relatedTarget }: FocusEvent) =>
      host.contains(relatedTarget as Node | null) || latest.current.onBlur?.();
    for (const type of ['input', 'change']) host.addEventListener(type, report, { signal });
    host.addEventListener('focusout', onFocusOut, { signal });
    return () => listening.abort();
  }, [hostRef, isLoaded, value, signature]);

  // This also runs when a hidden form comes back, as one does in Next.js after a save that redirected.
  useEffect(() => void (isLoaded && hostRef.current?.discardUsed()), [hostRef, isLoaded]);
}

function checked(props: StashFieldProps): StashFieldProps {
  if (!ReactDOM.useFormStatus)
    throw new Error(`<StashField> needs React 19, but ${ReactDOM.version} is installed.`);
  if (props.markup?.children) return props;
  throw new Error(
    "<StashField> needs its props from the server: <StashField {...record.fieldProps('avatar')} />.",
  );
}
