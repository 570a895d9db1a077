// The part of anywidget's interface that the modules here use. It holds only types.

/**
 * @typedef {object} Model A widget's state, which the kernel and the page share.
 * @property {(name: string) => any} get
 * @property {(event: string, listener: (...given: any[]) => void) => void} on
 * @property {(message: object) => void} send
 *
 * @typedef {{model: Model, el: HTMLElement}} Host
 */

export {};
