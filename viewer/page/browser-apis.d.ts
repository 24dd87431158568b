// What only some browsers have, and TypeScript therefore does not declare.

interface Window {
  showDirectoryPicker?(options: { mode: "readwrite"; startIn: "downloads" }): Promise<FileSystemDirectoryHandle>;
  showSaveFilePicker?(options: { suggestedName: string; startIn: "downloads" }): Promise<FileSystemFileHandle>;
  trustedTypes?: {
    createPolicy(name: string, rules: ScriptUrlPolicy): ScriptUrlPolicy;
  };
}

interface ScriptUrlPolicy {
  createScriptURL(url: string): string;
}

interface FileSystemFileHandle {
  remove(): Promise<void>;
}
