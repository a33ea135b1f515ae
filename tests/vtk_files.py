"""Reading our output back with VTK itself."""

from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader


def read(path):
    reader = (
        vtkXMLPUnstructuredGridReader()
        if path.suffix == ".pvtu"
        else vtkXMLUnstructuredGridReader()
    )
    reader.SetFileName(str(path))
    sizes = vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    mesh = sizes.GetOutput()
    arrays = {"points": vtk_to_numpy(mesh.GetPoints().GetData())}
    for data in (mesh.GetPointData(), mesh.GetCellData()):
        arrays |= {
            data.GetArrayName(i): vtk_to_numpy(data.GetArray(i))
            for i in range(data.GetNumberOfArrays())
        }
    return arrays | {"size": arrays["Area"] + arrays["Volume"]}
