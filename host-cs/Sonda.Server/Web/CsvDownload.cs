using Microsoft.AspNetCore.Http;

namespace Sonda.Server;

/// <summary>A CSV file on its way to a caller. What is written waits in memory until it is sent.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "A MemoryStream holds nothing.")]
internal sealed class CsvDownload
{
    private readonly HttpContext _context;
    private readonly MemoryStream _unsent = new();

    public CsvDownload(HttpContext context, string name, string[] columns)
    {
        _context = context;
        context.Response.ContentType = "text/csv; charset=utf-8";
        context.Response.Headers.ContentDisposition = $"attachment; filename={name}";
        Csv = new(_unsent);
        Csv.Header(columns);
    }

    public CsvWriter Csv { get; }

    public async Task SendAsync()
    {
        Csv.Flush();
        ReadOnlyMemory<byte> bytes = _unsent.GetBuffer().AsMemory(0, (int)_unsent.Length);
        await _context.Response.Body.WriteAsync(bytes, _context.RequestAborted);
        _unsent.SetLength(0);
    }
}
